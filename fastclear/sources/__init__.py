"""Where instances come from: users' files, our own storage, and drawing."""
