package tools

type documentServices struct{}

func (r *Registry) declareDocuments() {}
