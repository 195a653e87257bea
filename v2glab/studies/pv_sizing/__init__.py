"""The pv-sizing study: how much PV gives a site with chargers its least net annual cost, under each strategy."""
