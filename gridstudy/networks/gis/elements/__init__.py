"""The electrical data of each kind of element, completed and checked."""
