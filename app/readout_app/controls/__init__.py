"""What a listener sees and touches besides the pictures."""
