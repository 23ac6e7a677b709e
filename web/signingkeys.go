package web

import "github.com/colophon-mcp/colophon/internal/access/iam"

const signingKeysPath = "/admin/keys/"

var signingKeysView = newView("signing-keys")

func signingKeysPage(v *visit) {
	v.show(signingKeysView, "Signing keys", paged(v, ask[struct {
		Keys []iam.SigningKey `json:"signing_keys"`
	}](v, "list-signing-keys", nothing).Keys))
}

func rotateSigningKey(v *visit) {
	v.do("rotate-signing-key", nothing)
	v.done(signingKeysPath, "A new key signs from now on. What the old one signed stays valid.")
}

func retireSigningKey(v *visit) {
	v.do("retire-signing-key", keyRef{v.id()})
	v.done(signingKeysPath, "The key is retired, and every JWT that it signed has ended.")
}
