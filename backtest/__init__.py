"""Markets, forecasts, option prices and the engine. It opens no file, and knows no strategy by name."""
