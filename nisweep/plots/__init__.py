"""Drawing. A figure shows what it is given, and computes nothing."""
