package tools

type passkeyServices struct{}

func (r *Registry) declarePasskeys() {}
