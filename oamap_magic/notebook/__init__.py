"""The magic, the completer, the widget and the plots."""
