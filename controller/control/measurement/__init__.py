"""Is this reading believable, and what is known of flow, head and their scatter?"""
