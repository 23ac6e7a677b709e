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
    # Imports run down these layers, and tests may reach up to start a real server:
    #
    #   cmd
    #   internal/server
    #   mcp oauth web internal/transport
    #   internal/client
    #   tools
    #   internal/federation internal/trust
    #   internal/memory
    #   internal/access
    #   aauth attribution
    #   internal/base
    #
    # Each rule keeps one layer out of all the folders below it. A test in
    # e2e/promises fails on a folder that is in no layer.
    depguard:
      rules:
        below-server:
          files:
            - "${base-path}/{mcp,oauth,web,tools,aauth,attribution}/**"
            - "${base-path}/internal/{transport,client,federation,trust,memory,access,base}/**"
            - "!$test"
          deny:
            - { pkg: github.com/colophon-mcp/colophon/internal/server, desc: it is in a higher layer }
        below-transport:
          files:
            - "${base-path}/{tools,aauth,attribution}/**"
            - "${base-path}/internal/{client,federation,trust,memory,access,base}/**"
            - "!$test"
          deny:
            - { pkg: github.com/colophon-mcp/colophon/mcp, desc: it is in a higher layer }
            - { pkg: github.com/colophon-mcp/colophon/oauth, desc: it is in a higher layer }
            - { pkg: github.com/colophon-mcp/colophon/web, desc: it is in a higher layer }
            - { pkg: github.com/colophon-mcp/colophon/internal/transport, desc: it is in a higher layer }
        below-client:
          files:
            - "${base-path}/{tools,aauth,attribution}/**"
            - "${base-path}/internal/{federation,trust,memory,access,base}/**"
            - "!$test"
          deny:
            - { pkg: github.com/colophon-mcp/colophon/internal/client, desc: it is in a higher layer }
        below-tools:
          files:
            - "${base-path}/{aauth,attribution}/**"
            - "${base-path}/internal/{federation,trust,memory,access,base}/**"
            - "!$test"
          deny:
            - { pkg: github.com/colophon-mcp/colophon/tools, desc: it is in a higher layer }
        below-federation-and-trust:
          files:
            - "${base-path}/{aauth,attribution}/**"
            - "${base-path}/internal/{memory,access,base}/**"
            - "!$test"
          deny:
            - { pkg: github.com/colophon-mcp/colophon/internal/federation, desc: it is in a higher layer }
            - { pkg: github.com/colophon-mcp/colophon/internal/trust, desc: it is in a higher layer }
        below-memory:
          files:
            - "${base-path}/{aauth,attribution}/**"
            - "${base-path}/internal/{access,base}/**"
            - "!$test"
          deny:
            - { pkg: github.com/colophon-mcp/colophon/internal/memory, desc: it is in a higher layer }
        below-access:
          files:
            - "${base-path}/{aauth,attribution}/**"
            - "${base-path}/internal/base/**"
            - "!$test"
          deny:
            - { pkg: github.com/colophon-mcp/colophon/internal/access, desc: it is in a higher layer }
        below-standalone:
          files:
            - "${base-path}/internal/base/**"
            - "!$test"
          deny:
            - { pkg: github.com/colophon-mcp/colophon/aauth, desc: it is in a higher layer }
            - { pkg: github.com/colophon-mcp/colophon/attribution, desc: it is in a higher layer }
        jose:
          files: ["$all", "!${base-path}/internal/base/jose/**"]
          deny:
            - pkg: github.com/lestrrat-go/jwx
              desc: use internal/base/jose, so that moving to another version is one small change
        test-support:
          files: ["$all", "!$test", "!**/{servertest,storetest}/**", "!${base-path}/{e2e,bench,internal/testenv}/**"]
          deny:
            - { pkg: github.com/colophon-mcp/colophon/internal/testenv, desc: only tests may use it }
            - { pkg: github.com/colophon-mcp/colophon/internal/server/servertest, desc: only tests may use it }
            - { pkg: github.com/colophon-mcp/colophon/internal/base/store/storetest, desc: only tests may use it }
            - { pkg: github.com/colophon-mcp/colophon/e2e, desc: only tests may use it }
        no-database:
          files: ["${base-path}/{aauth,attribution}/**", "!$test"]
          deny:
            - { pkg: github.com/colophon-mcp/colophon/internal/base/store, desc: other programs use this package without a database }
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
