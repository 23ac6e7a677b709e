// Verifies signed requests with other people's libraries, and prints each verdict.
// Usage: node verify.mjs < requests.json
// A request is {verifier, method, url, headers, body, jwk}.
import { createPublicKey } from 'node:crypto'
import { json } from 'node:stream/consumers'
import current from '@hellocoop/httpsig'
import older from 'httpsig-v1'
import generic from 'http-message-signatures'

const rfc9421 = {
  Ed25519: 'ed25519',
  ES256: 'ecdsa-p256-sha256',
  ES384: 'ecdsa-p384-sha384',
  RS256: 'rsa-v1_5-sha256',
  PS512: 'rsa-pss-sha512',
}

async function verify({ verifier, method, url, headers, body, jwk }) {
  const library = { httpsig: current, 'httpsig-v1': older }[verifier]
  if (library) {
    const { host, pathname, search } = new URL(url)
    const result = await library.verify({ method, authority: host, path: pathname, query: search.slice(1), headers, body }, { requireContentDigest: true })
    return { verified: result.verified, thumbprint: result.thumbprint, error: result.error ?? '' }
  }
  const keyLookup = async () => ({ verify: generic.createVerifier(createPublicKey({ key: jwk, format: 'jwk' }), rfc9421[jwk.alg]) })
  const verified = await generic.httpbis.verifyMessage({ keyLookup }, { method, url, headers })
  return { verified: verified === true, thumbprint: await current.calculateThumbprint(jwk), error: '' }
}

console.log(JSON.stringify(await Promise.all((await json(process.stdin)).map(verify))))
