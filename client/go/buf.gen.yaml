# go.mod pins the plugins.
version: v2
inputs:
  - directory: ../../proto
plugins:
  - local: [go, tool, protoc-gen-go]
    out: .
    opt: module=meshpoll
  - local: [go, tool, protoc-gen-go-grpc]
    out: .
    opt: module=meshpoll
