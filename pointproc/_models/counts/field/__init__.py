"""Count models with a latent Gaussian field."""
