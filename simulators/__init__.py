"""The virtual bench: one physical model behind thin protocol servers."""
