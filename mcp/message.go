package mcp

import (
	"bytes"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"
	"fmt"
	"io"
	"slices"

	mcpgo "github.com/mark3labs/mcp-go/mcp"

	"github.com/colophon-mcp/colophon/attribution"
)

// message is a JSON-RPC message, with the parts that mcp-go should not read taken out.
//
// It would decode a tool's arguments several times over, with numbers as floats,
// and would refuse a client whose name is not a string, which is only anonymous.
type message struct {
	id        jsontext.Value
	method    string
	arguments []byte
	client    attribution.Client
	// rest is the message for mcp-go.
	rest []byte
}

func (m message) isRequest() bool { return m.id != nil && m.method != "" }

const whitespace = " \t\r\n"

// The registry words what is wrong inside the arguments, so that the model can read it.
var tolerant = json.JoinOptions(jsontext.AllowInvalidUTF8(true), jsontext.AllowDuplicateNames(true))

// opener walks a message once, copying it to rest but for what it replaces.
type opener struct {
	message
	dec    *jsontext.Decoder
	body   []byte
	copied int
}

func openMessage(body []byte) (message, error) {
	o := opener{dec: jsontext.NewDecoder(bytes.NewBuffer(body), tolerant), body: body}
	err := o.members(func(name string) error {
		switch name {
		case "id":
			return o.requestID()
		case "method":
			return o.text(&o.method)
		case "params":
			return o.members(o.param)
		}
		return o.dec.SkipValue()
	})
	if err == nil {
		err = checkEnd(body, o.dec)
	}
	if errors.Is(err, io.EOF) {
		err = errors.New("the request body is empty")
	}
	if err != nil {
		return message{}, err
	}
	o.rest = append(o.rest, body[o.copied:]...)
	return o.message, nil
}

func checkEnd(body []byte, dec *jsontext.Decoder) error {
	if len(bytes.Trim(body[dec.InputOffset():], whitespace)) > 0 {
		return errors.New("there is more after the message")
	}
	return nil
}

// members calls visit for each member of the next value, if that is an object. visit reads the member's value.
func (o *opener) members(visit func(name string) error) error {
	if o.dec.PeekKind() != '{' {
		return o.dec.SkipValue()
	}
	const mostMembers = 64
	seen := make([]string, 0, 8)
	_, err := o.dec.ReadToken()
	for err == nil {
		var token jsontext.Token
		if token, err = o.dec.ReadToken(); err != nil || token.Kind() == '}' {
			break
		}
		name := token.String()
		// Or what is run could differ from what a reader of the signed body sees.
		if slices.Contains(seen, name) || len(seen) == mostMembers {
			return fmt.Errorf("the member %.40q is repeated, or is one of more than %d", name, mostMembers)
		}
		seen, err = append(seen, name), visit(name)
	}
	return err
}

// requestID keeps an id that a reply may repeat: a string or a number.
func (o *opener) requestID() error {
	id, err := o.dec.ReadValue()
	if kind := id.Kind(); kind == '"' || kind == '0' {
		o.id = id.Clone()
	}
	return err
}

func (o *opener) param(name string) (err error) {
	switch name {
	case "arguments":
		o.arguments, err = o.replace(`{}`)
		return err
	case "clientInfo":
		return o.clientInfo()
	case "_meta":
		return o.members(func(name string) error {
			if name == mcpgo.MetaKeyClientInfo {
				return o.clientInfo()
			}
			return o.dec.SkipValue()
		})
	}
	return o.dec.SkipValue()
}

func (o *opener) clientInfo() error {
	raw, err := o.replace(`{"name":"client","version":"0"}`)
	if err != nil {
		return err
	}
	var info struct {
		Name    jsontext.Value `json:"name"`
		Version jsontext.Value `json:"version"`
	}
	o.client = attribution.Client{Present: true}
	o.client.NotAString = json.Unmarshal(raw, &info, tolerant) != nil ||
		len(info.Name) > 0 && json.Unmarshal(info.Name, &o.client.Name, tolerant) != nil
	_ = json.Unmarshal(info.Version, &o.client.Version, tolerant) // one that is not a string is none
	return nil
}

func (o *opener) text(into *string) error {
	if o.dec.PeekKind() != '"' {
		return o.dec.SkipValue()
	}
	token, err := o.dec.ReadToken()
	*into = token.String()
	return err
}

// replace returns the next value, and leaves another in its place.
func (o *opener) replace(with string) ([]byte, error) {
	value, err := o.dec.ReadValue()
	if err != nil {
		return nil, err
	}
	end := int(o.dec.InputOffset())
	start := end - len(value)
	o.rest, o.copied = append(append(o.rest, o.body[o.copied:start]...), with...), end
	return o.body[start:end], nil
}
