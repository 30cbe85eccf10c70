"""The steps of `flatten`: from what a user hands over to a plain circuit."""
