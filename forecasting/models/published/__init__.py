"""The methods of five published studies."""
