"""What users call: `detect`, `top`, `Index` and the estimator."""
