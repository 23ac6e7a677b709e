package tools

type connectionServices struct{}

func (r *Registry) declareConnections() {}
