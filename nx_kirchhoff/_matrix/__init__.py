"""What a matrix is to the numerics: the protocol, its implementations, deflation and dense algebra."""
