"""The review workstation on its screens: buttons, tools, the browser, and the pictures' timing."""
