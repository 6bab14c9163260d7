"""The filter between fixes: predict, update, bound."""
