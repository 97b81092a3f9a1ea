"""Users' own methods: from a plain function, in a plugin's file or an installed package."""
