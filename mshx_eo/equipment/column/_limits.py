def impossibility(*a):
    return None


def trouble(*a):
    return None
