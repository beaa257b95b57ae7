"""Who may use the page and the API: accounts, logins, the token, and the certificate."""
