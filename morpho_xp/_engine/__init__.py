"""The one interface between the operators on images and whatever computes them."""
