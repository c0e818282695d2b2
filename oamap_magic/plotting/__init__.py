"""From histograms to figures and text. It knows neither IPython nor the engine."""
