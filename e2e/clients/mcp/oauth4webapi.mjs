// Signs in with oauth4webapi, which checks every reply against the RFCs. It
// prints the page to visit, reads the callback URL from stdin, and prints what it saw.
// Usage: node oauth4webapi.mjs SERVER REDIRECT
import { text } from 'node:stream/consumers'
import * as oauth from 'oauth4webapi'

const [server, redirect] = process.argv.slice(2)
const insecure = { [oauth.allowInsecureRequests]: true }
const mcp = new URL('/mcp', server)
const bound = { ...insecure, additionalParameters: { resource: mcp.href } }

const resource = await oauth.processResourceDiscoveryResponse(mcp, await oauth.resourceDiscoveryRequest(mcp, insecure))
const issuer = new URL(resource.authorization_servers[0])
const as = await oauth.processDiscoveryResponse(issuer, await oauth.discoveryRequest(issuer, { ...insecure, algorithm: 'oauth2' }))
const metadata = { client_name: 'oauth4webapi', redirect_uris: [redirect], token_endpoint_auth_method: 'client_secret_basic' }
const client = await oauth.processDynamicClientRegistrationResponse(await oauth.dynamicClientRegistrationRequest(as, metadata, insecure))
const secret = oauth.ClientSecretBasic(client.client_secret)

const verifier = oauth.generateRandomCodeVerifier()
const state = oauth.generateRandomState()
const query = new URLSearchParams({
  response_type: 'code', client_id: client.client_id, redirect_uri: redirect, state, resource: mcp.href,
  code_challenge: await oauth.calculatePKCECodeChallenge(verifier), code_challenge_method: 'S256',
})
console.error(`${as.authorization_endpoint}?${query}`)

const callback = oauth.validateAuthResponse(as, client, new URL((await text(process.stdin)).trim()), state)
const first = await oauth.processAuthorizationCodeResponse(as, client,
  await oauth.authorizationCodeGrantRequest(as, client, secret, callback, redirect, verifier, bound))
const second = await oauth.processRefreshTokenResponse(as, client,
  await oauth.refreshTokenGrantRequest(as, client, secret, first.refresh_token, bound))

const ask = () => oauth.protectedResourceRequest(second.access_token, 'GET', new URL('/session', server), undefined, undefined, insecure)
const session = await (await ask()).json()
await oauth.processRevocationResponse(await oauth.revocationRequest(as, client, secret, second.refresh_token, insecure))
const revoked = await ask().then(() => 'still works', (error) => error.cause[0].parameters.error)
console.log(JSON.stringify({ session, rotated: first.refresh_token !== second.refresh_token, revoked }))
