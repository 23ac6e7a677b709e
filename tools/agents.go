package tools

type agentServices struct{}

func (r *Registry) declareAgents() {}
