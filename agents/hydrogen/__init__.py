"""A hydrogen plant: its electrolyzer and contracts, what it earns, and the bid that follows."""
