"""The plant with water hammer, by the method of characteristics."""
