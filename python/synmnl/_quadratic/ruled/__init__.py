"""The search under rows. `stages` orders it, and `first` finds an assortment to start from."""
