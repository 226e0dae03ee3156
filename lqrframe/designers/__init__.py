"""One design method a file. What two of them share lives in the private modules beside them."""
