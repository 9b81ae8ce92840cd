"""What a user would otherwise run, each inside Dinkelbach. None of it calls synmnl's solver."""
