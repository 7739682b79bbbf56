"""The virtual instruments. Each speaks its own protocol, and acts on the one physical model."""
