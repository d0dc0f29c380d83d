"""The server's copy of the results. It holds nothing that the topics cannot give again."""
