"""Each method answers one question: the best assortment at a level δ, and a bound."""
