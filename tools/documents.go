package tools

func (r *Registry) declareDocuments() {}
