"""A limit check as every study reports it: in sentences, tables and headline figures."""
