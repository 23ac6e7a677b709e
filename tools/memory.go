package tools

type memoryServices struct{}

func (r *Registry) declareMemory() {}

// Instructions tells a model what the server is for.
const Instructions = "Colophon is a memory shared between a user's agents."
