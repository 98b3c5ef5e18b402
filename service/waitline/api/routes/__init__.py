"""These modules declare the routes of the service, and describe them in OpenAPI."""
