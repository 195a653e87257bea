"""The compiled optimisers behind the strategies. Each module builds on those before it.

`storage` fills a battery along convex costs, `vehicle` turns a stay and its prices into that problem, and `switching`
adds the charger's minimum power. `terms` states what vehicles share, `network` adds voltages and loadings, `sweep`
lets each vehicle answer the others, and `fleet` repeats that until they agree.
"""
