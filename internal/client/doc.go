// Package client is the layer that runs on the user's machine. It holds no code
// itself; the packages below it do the work of the commands, and cmd/colophon
// adds only flags and output.
//
// A command reaches the memory in one of two ways.
//
// To manage it, a command uses an operator, which calls operations by name. Take
// colophon team sync teams.yaml:
//
//  1. The flags make a target: a running server, or else a data folder. Either
//     gives an operator, and nothing after this step knows which it was (operator).
//  2. The file is read, however it was saved (terminal).
//  3. It is compared with the teams that exist, and each difference becomes a
//     call of an operation (teamsync). The operation makes every check of who may do what.
//  4. Each new team's JWT is put into a configuration for its MCP client (clientconfig).
//
// Export and import (transfer) and the smaller tasks (admin) work the same way.
//
// To act as an MCP client does, a command uses an access: a server, a token or
// a saved login, and perhaps an agent. Take colophon connect cursor --agent cursor --write:
//
//  1. The server and the client's file are chosen (connect), and the agent gets a key (agentkey).
//  2. The file is edited so that Cursor starts colophon mcp, the bridge (clientconfig).
//  3. The bridge signs in through the browser if it must, and then adds the login's
//     token and the agent's signature to each request (login).
//
// When that fails, doctor makes the same requests and says why. Logins and keys
// are kept in the user's configuration folder (userfile).
//
// Nothing here imports the server or a transport. Start reading at operator.Call, and then login.Choose.
package client
