package operator

import (
	"context"
	"encoding/json/jsontext"
	"encoding/json/v2"
)

type inWorkspace struct {
	Operator
	workspace string
}

// InWorkspace returns an operator that names a workspace in every call, or with "" op itself.
func InWorkspace(op Operator, workspace string) Operator {
	if workspace == "" {
		return op
	}
	return inWorkspace{op, workspace}
}

func (w inWorkspace) call(ctx context.Context, name string, input []byte) ([]byte, error) {
	input, err := json.Marshal(struct {
		Workspace string         `json:"workspace"`
		Input     jsontext.Value `json:",embed"`
	}{w.workspace, input})
	if err != nil {
		return nil, err
	}
	return w.Operator.call(ctx, name, input)
}
