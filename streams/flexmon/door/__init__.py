"""What both doors share: who holds a point, what may come in, and what a provider may see."""
