"""What the stages share: the frame grid, their base class, and finding and building them."""
