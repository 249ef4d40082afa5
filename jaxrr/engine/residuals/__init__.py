"""One-step-ahead residuals, which are independent and standard normal if the model is right."""
