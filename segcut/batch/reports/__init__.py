"""What was done, for people to read: the table and the contact sheet."""
