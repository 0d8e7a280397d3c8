"""The commands of `sparksketch`. Their flags are public; these modules are not."""
