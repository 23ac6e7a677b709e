// A fetch that signs with @hellocoop/httpsig, and can spoil its next request.
import httpsig from '@hellocoop/httpsig'

const base64url = (value) => Buffer.from(JSON.stringify(value)).toString('base64url')

export async function newSigner() {
  const pair = await crypto.subtle.generateKey('Ed25519', true, ['sign', 'verify'])
  const { kty, crv, x, d } = await crypto.subtle.exportKey('jwk', pair.privateKey)
  const jwk = { kty, crv, x, alg: 'Ed25519' }
  const iat = Math.floor(Date.now() / 1000)
  const claims = { iss: 'https://agent.example', sub: 'aauth:node@agent.example', iat, exp: iat + 3600, cnf: { jwk } }
  const unsigned = `${base64url({ alg: 'Ed25519', typ: 'aa-agent+jwt' })}.${base64url(claims)}`
  const jwt = `${unsigned}.${Buffer.from(await crypto.subtle.sign('Ed25519', pair.privateKey, Buffer.from(unsigned))).toString('base64url')}`

  async function sign(url, init) {
    const { headers } = await httpsig.fetch(url, { ...init, signingKey: { ...jwk, d }, signatureKey: { type: 'jwt', jwt }, dryRun: true })
    return { ...init, headers }
  }

  let last, misuse, lastError
  const misuses = {
    'changed body': async (url, init) => ({ ...(await sign(url, init)), body: init.body.replace('Honest', 'Forged') }),
    'another authority': (url, init) => sign(Object.assign(new URL(url), { hostname: 'other.example' }), init),
    replay: async () => last,
    async 'old created'(url, init) {
      const now = Date.now
      Date.now = () => now() - 5 * 60 * 1000
      return sign(url, init).finally(() => { Date.now = now })
    },
  }

  return {
    thumbprint: await httpsig.calculateThumbprint(jwk),
    misuseNext: (how) => { misuse = misuses[how] },
    lastError: () => lastError,
    async fetch(url, init = {}) {
      if (init.method !== 'POST' || new URL(url).pathname !== '/mcp') return fetch(url, init)
      const signed = await (misuse ?? sign)(url, init)
      if (!misuse) last = signed
      misuse = undefined
      const response = await fetch(url, { ...signed, signal: init.signal })
      lastError = response.headers.get('signature-error') ?? ''
      if (signed.body === init.body || !response.ok) return response
      // The client waits for an answer under the id that it sent.
      return Response.json({ ...(await response.json()), id: JSON.parse(init.body).id })
    },
  }
}
