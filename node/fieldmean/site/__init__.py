"""Keys, passwords and broker settings for a cluster on a LAN."""
