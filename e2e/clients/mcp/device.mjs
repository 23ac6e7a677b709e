// Signs in by the device grant with oauth4webapi, and then refreshes for less.
// It prints the page to visit, waits for the approval, and prints what it saw.
// Usage: node device.mjs SERVER
import { setTimeout } from 'node:timers/promises'
import * as oauth from 'oauth4webapi'

const issuer = new URL(process.argv[2])
const insecure = { [oauth.allowInsecureRequests]: true }
const as = await oauth.processDiscoveryResponse(issuer, await oauth.discoveryRequest(issuer, { ...insecure, algorithm: 'oauth2' }))
const metadata = { client_name: 'Television', grant_types: as.grant_types_supported.filter((grant) => grant !== 'authorization_code') }
const client = await oauth.processDynamicClientRegistrationResponse(await oauth.dynamicClientRegistrationRequest(as, metadata, insecure))
const secret = oauth.ClientSecretBasic(client.client_secret)

const started = await oauth.processDeviceAuthorizationResponse(as, client, await oauth.deviceAuthorizationRequest(as, client, secret, {}, insecure))
const poll = async () => oauth.processDeviceCodeResponse(as, client,
  await oauth.deviceCodeGrantRequest(as, client, secret, started.device_code, insecure)).catch((refusal) => refusal)

const first = await poll()
console.error(started.verification_uri_complete)
let tokens = first
while (tokens.error === 'authorization_pending') {
  await setTimeout(started.interval * 1000)
  tokens = await poll()
}
const narrowed = await oauth.processRefreshTokenResponse(as, client, await oauth.refreshTokenGrantRequest(as, client, secret, tokens.refresh_token,
  { ...insecure, additionalParameters: { scope: 'memory:read' } }))
console.log(JSON.stringify({ first: first.error, scope: tokens.scope, narrowed: narrowed.scope }))
