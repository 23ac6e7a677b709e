version: "2"

linters:
  default: standard
  enable:
    - bidichk
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocheckcompilerdirectives
    - gocritic
    - misspell
    - nilnesserr
    - nolintlint
    - reassign
    - rowserrcheck
    - sqlclosecheck
    - unconvert
    - unparam
    - usestdlibvars
    - wastedassign
  settings:
    nolintlint:
      require-explanation: true
      require-specific: true
    # Imports run one way: cmd, internal/server, the transports, tools, the
    # domain packages, internal/store. Tests may reach up to start a real server.
    depguard:
      rules:
        jose:
          files: ["$all", "!**/internal/jose/**"]
          deny:
            - pkg: github.com/lestrrat-go/jwx
              desc: use internal/jose, so that moving to another version is one small change
        test-support:
          files: ["$all", "!$test", "!**/*test/**", "!**/internal/testenv/**", "!**/e2e/**", "!**/bench/**"]
          deny:
            - pkg: github.com/colophon-mcp/colophon/internal/testenv
              desc: only tests may use it
        below-server:
          files:
            - "${base-path}/{mcp,oauth,web,tools,aauth,attribution}/**"
            - "${base-path}/internal/{api,gate,browser,iam,connection,upstream,passkey,memory,search,ledger,agents,federation,wsconfig,audit,store,keys}/**"
            - "!$test"
            - "!**/*test/**"
          deny:
            - pkg: github.com/colophon-mcp/colophon/internal/server
              desc: it wires the other packages together, so they cannot depend on it
        below-transports:
          files:
            - "${base-path}/{tools,aauth,attribution}/**"
            - "${base-path}/internal/{iam,connection,upstream,passkey,memory,search,ledger,agents,federation,wsconfig,audit,store,keys}/**"
            - "!$test"
            - "!**/*test/**"
          deny:
            - { pkg: github.com/colophon-mcp/colophon/mcp, desc: transports call down and are never called }
            - { pkg: github.com/colophon-mcp/colophon/oauth, desc: transports call down and are never called }
            - { pkg: github.com/colophon-mcp/colophon/web, desc: transports call down and are never called }
            - { pkg: github.com/colophon-mcp/colophon/internal/api, desc: transports call down and are never called }
        below-tools:
          files:
            - "${base-path}/{aauth,attribution}/**"
            - "${base-path}/internal/{iam,connection,upstream,passkey,memory,search,ledger,agents,federation,wsconfig,audit,store,keys}/**"
            - "!**/internal/federation/endpoint/**"
            - "!$test"
            - "!**/*test/**"
          deny:
            - { pkg: github.com/colophon-mcp/colophon/tools, desc: operations call domain packages and are never called by them }
        below-domain:
          files:
            - "${base-path}/{aauth,attribution}/**"
            - "${base-path}/internal/{store,keys}/**"
            - "!$test"
            - "!**/*test/**"
          deny:
            - { pkg: github.com/colophon-mcp/colophon/internal/iam, desc: it is a layer above }
            - { pkg: github.com/colophon-mcp/colophon/internal/memory, desc: it is a layer above }
            - { pkg: github.com/colophon-mcp/colophon/internal/ledger, desc: it is a layer above }
            - { pkg: github.com/colophon-mcp/colophon/internal/federation, desc: it is a layer above }
        standalone:
          files: ["${base-path}/{aauth,attribution}/**", "!$test"]
          deny:
            - { pkg: github.com/colophon-mcp/colophon/internal/store, desc: other programs use this package without a database }
        testenv:
          files: ["**/internal/testenv/*.go", "!$test"]
          deny:
            - { pkg: github.com/colophon-mcp/colophon, desc: every package's tests must be able to import testenv }
  exclusions:
    paths:
      - node_modules

formatters:
  enable:
    - gofmt

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
