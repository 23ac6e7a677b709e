// Sends requests that other people's libraries signed, and prints what came back.
// Usage: node sign.mjs URL < cases.json
// A case is {signer, algorithm, scheme, components?, jwk?, token?, method?, body?, headers?}.
// Without jwk, the key is made here; with scheme "jwt" and no token, so is a self-signed token.
import { createHash, createPrivateKey } from 'node:crypto'
import { json } from 'node:stream/consumers'
import current from '@hellocoop/httpsig'
import older from 'httpsig-v1'
import generic from 'http-message-signatures'

const rsa = { modulusLength: 2048, publicExponent: new Uint8Array([1, 0, 1]) }
const algorithms = {
  Ed25519: { webcrypto: { name: 'Ed25519' }, rfc9421: 'ed25519' },
  ES256: { webcrypto: { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' }, rfc9421: 'ecdsa-p256-sha256' },
  ES384: { webcrypto: { name: 'ECDSA', namedCurve: 'P-384', hash: 'SHA-384' }, rfc9421: 'ecdsa-p384-sha384' },
  ES512: { webcrypto: { name: 'ECDSA', namedCurve: 'P-521', hash: 'SHA-512' } },
  RS256: { webcrypto: { name: 'RSASSA-PKCS1-v1_5', hash: 'SHA-256', ...rsa }, rfc9421: 'rsa-v1_5-sha256' },
  RS384: { webcrypto: { name: 'RSASSA-PKCS1-v1_5', hash: 'SHA-384', ...rsa } },
  RS512: { webcrypto: { name: 'RSASSA-PKCS1-v1_5', hash: 'SHA-512', ...rsa } },
  PS256: { webcrypto: { name: 'RSA-PSS', hash: 'SHA-256', saltLength: 32, ...rsa } },
  PS384: { webcrypto: { name: 'RSA-PSS', hash: 'SHA-384', saltLength: 48, ...rsa } },
  PS512: { webcrypto: { name: 'RSA-PSS', hash: 'SHA-512', saltLength: 64, ...rsa }, rfc9421: 'rsa-pss-sha512' },
}

const base64url = (value) => Buffer.from(JSON.stringify(value)).toString('base64url')
const publicHalf = ({ d, p, q, dp, dq, qi, key_ops, ext, ...rest }) => rest

async function generate(c) {
  const pair = await crypto.subtle.generateKey(algorithms[c.algorithm].webcrypto, true, ['sign', 'verify'])
  const { key_ops, ext, alg, ...jwk } = await crypto.subtle.exportKey('jwk', pair.privateKey)
  return c.signer === 'httpsig-v1' ? jwk : { ...jwk, alg: c.algorithm }
}

async function selfSigned(c, jwk) {
  const { webcrypto } = algorithms[c.algorithm]
  const alg = c.signer === 'httpsig-v1' && c.algorithm === 'Ed25519' ? 'EdDSA' : c.algorithm
  const iat = Math.floor(Date.now() / 1000)
  const claims = { iss: 'https://agent.example', sub: 'aauth:node@agent.example', iat, exp: iat + 600, cnf: { jwk: publicHalf(jwk) } }
  const signed = `${base64url({ alg, typ: 'aa-agent+jwt' })}.${base64url(claims)}`
  const key = await crypto.subtle.importKey('jwk', { ...jwk, alg: undefined }, webcrypto, false, ['sign'])
  return `${signed}.${Buffer.from(await crypto.subtle.sign(webcrypto, key, Buffer.from(signed))).toString('base64url')}`
}

async function sendGeneric(url, c, jwk, jwt, request) {
  const headers = {
    ...request.headers,
    'signature-key': `agent=jwt;jwt="${jwt}"`,
    'content-digest': `sha-512=:${createHash('sha512').update(request.body).digest('base64')}:`,
  }
  const key = generic.createSigner(createPrivateKey({ key: jwk, format: 'jwk' }), algorithms[c.algorithm].rfc9421, 'any-key')
  const signed = await generic.httpbis.signMessage({ key, name: 'agent', fields: c.components }, { method: request.method, url, headers })
  return fetch(url, { ...request, headers: signed.headers })
}

async function send(url, c) {
  const jwk = c.jwk ?? (await generate(c))
  const jwt = c.scheme === 'jwt' ? (c.token ?? (await selfSigned(c, jwk))) : undefined
  const request = { method: c.method ?? 'POST', headers: { ...c.headers } }
  if (request.method !== 'GET') {
    request.body = c.body ?? '{"name":"Zoë"}'
    request.headers['content-type'] = 'application/json'
  }
  const library = { httpsig: current, 'httpsig-v1': older }[c.signer]
  const response = library
    ? await library.fetch(url, { ...request, signingKey: jwk, signatureKey: { type: c.scheme, jwt }, components: c.components })
    : await sendGeneric(url, c, jwk, jwt, request)
  return {
    status: response.status,
    signature_error: response.headers.get('signature-error') ?? '',
    body: await response.text(),
    thumbprint: await current.calculateThumbprint(publicHalf(jwk)),
  }
}

const results = []
for (const c of await json(process.stdin)) results.push(await send(process.argv[2], c))
console.log(JSON.stringify(results))
