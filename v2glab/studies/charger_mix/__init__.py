"""The charger-mix study: how many chargers of which kind pay best."""
