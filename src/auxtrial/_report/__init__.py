"""What people read: documents made of blocks, and their forms as text, HTML, Word and files."""
