"""Time steps: schemes attempt steps, controllers choose them, observers see them."""
