# Builds each client from ../protos alone.
PYTHON ?= python3
PROTOS := $(wildcard ../protos/fairload/v1/*.proto)
DEBIAN_GO := GO111MODULE=off GOPATH=$(CURDIR)/go/build:/usr/share/gocode

.PHONY: all python node go
all: python node go

# The __init__.py keeps an installed fairload from standing in for the generated code.
python:
	mkdir -p python/build/fairload && touch python/build/fairload/__init__.py
	$(PYTHON) -m grpc_tools.protoc --proto_path=../protos \
		--python_out=python/build --grpc_python_out=python/build $(PROTOS)

node:
	cd node && npm install --no-package-lock --no-audit --no-fund --ignore-scripts

go:
	mkdir -p go/build/src
	protoc --proto_path=../protos --go_out=go/build/src $(PROTOS)
	protoc --proto_path=../protos --go-grpc_out=go/build/src ../protos/fairload/v1/service.proto
	$(DEBIAN_GO) go build -o go/build/client go/client.go
