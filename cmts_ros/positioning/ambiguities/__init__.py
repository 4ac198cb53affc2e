"""The carriers' whole numbers of cycles: finding them, checking them, and holding them."""
