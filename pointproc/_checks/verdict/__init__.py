"""One verdict on a model, from several statistics of one set of simulations."""
