// Lets a test drive one of the two official TypeScript clients. It reads one
// command a line from stdin, and answers each with one line of JSON.
// Usage: node driver.mjs '{"library": "sdk" | "client", "name", "url", "redirect", "signed", "stagger"}'
// In place of url: "stdio": {"command", "args", "env"}.
import { createInterface } from 'node:readline'
import { setTimeout } from 'node:timers/promises'
import { newSigner } from './signer.mjs'

const options = JSON.parse(process.argv[2])
const modules = {
  sdk: ['sdk/client/index.js', 'sdk/client/streamableHttp.js', 'sdk/client/stdio.js', 'sdk/client/auth.js'],
  client: ['client', 'client/stdio'],
}[options.library]
const library = Object.assign({}, ...(await Promise.all(modules.map((name) => import(`@modelcontextprotocol/${name}`)))))

const saved = {}
const authProvider = {
  redirectUrl: options.redirect,
  clientMetadata: {
    client_name: options.name,
    redirect_uris: [options.redirect],
    grant_types: ['authorization_code', 'refresh_token'],
    response_types: ['code'],
    token_endpoint_auth_method: 'none',
  },
  state: () => crypto.randomUUID(),
  clientInformation: () => saved.client,
  saveClientInformation: (client) => { saved.client = client },
  tokens: () => saved.tokens,
  saveTokens: (tokens) => { saved.tokens = tokens },
  codeVerifier: () => saved.verifier,
  saveCodeVerifier: (verifier) => { saved.verifier = verifier },
  discoveryState: () => saved.discovery,
  saveDiscoveryState: (discovery) => { saved.discovery = discovery },
  invalidateCredentials: () => { delete saved.tokens },
  redirectToAuthorization: (url) => { saved.authorize = url.href },
}

const signer = options.signed ? await newSigner() : undefined
let client, transport
let listChanges = 0

// Refusals arrive options.stagger ms apart, as they do over a network, where each parallel call opens a connection.
let waiting = 0
async function staggered(...request) {
  const response = await fetch(...request)
  if (response.status === 401) {
    await setTimeout(options.stagger * waiting++)
    waiting--
  }
  return response
}

async function connect() {
  transport = options.stdio
    ? new library.StdioClientTransport(options.stdio)
    : new library.StreamableHTTPClientTransport(new URL(options.url), { authProvider, fetch: options.stagger ? staggered : signer?.fetch })
  client = new library.Client({ name: options.name, version: '1.2.3' }, { versionNegotiation: { mode: 'auto' } })
  client.fallbackNotificationHandler = async ({ method }) => { listChanges += method === 'notifications/tools/list_changed' }
  try {
    await client.connect(transport)
  } catch (error) {
    if (!saved.authorize || saved.tokens) throw error
    return { authorize: saved.authorize }
  }
  return { revision: client.getNegotiatedProtocolVersion?.() ?? transport.protocolVersion }
}

async function call({ name, input }) {
  const result = await client.callTool({ name, arguments: input })
  return { result: result.structuredContent, text: result.content[0].text, is_error: result.isError === true }
}

const commands = {
  connect,
  call,
  async finish({ callback }) {
    const params = new URL(callback).searchParams
    await transport.finishAuth(options.library === 'sdk' ? params.get('code') : params)
    return connect()
  },
  // Once it has the list, a client checks each result against its tool's output schema.
  tools: async () => ({ names: (await client.listTools()).tools.map((tool) => tool.name) }),
  together: async ({ count, ...one }) => ({ calls: await Promise.all(Array.from({ length: count }, () => call(one))) }),
  async misuse({ how, ...one }) {
    signer.misuseNext(how)
    const reply = await call(one).catch((error) => ({ is_error: true, text: String(error) }))
    return { ...reply, signature_error: signer.lastError() }
  },
  state: async () => ({ tokens: saved.tokens, thumbprint: signer?.thumbprint, list_changes: listChanges }),
}

for await (const line of createInterface({ input: process.stdin })) {
  const { command, ...input } = JSON.parse(line)
  console.log(JSON.stringify(await commands[command](input).catch((error) => ({ error: error.stack }))))
}
await client?.close()
