# Build from the top of the repository:
#   docker build -f packaging/Dockerfile -t colophon .
#   docker run -v colophon:/data -p 127.0.0.1:3080:3080 colophon
# This file is untested: the project's checks run without a Docker engine.

FROM --platform=$BUILDPLATFORM golang:1.27.3 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS TARGETARCH VERSION=0.0.0-dev
RUN GOOS=$TARGETOS GOARCH=$TARGETARCH make build VERSION=$VERSION && mkdir -p -m 700 /out/data

FROM gcr.io/distroless/static-debian12:nonroot
COPY --from=build /src/bin/colophon /usr/local/bin/colophon
COPY --from=build --chown=nonroot:nonroot /out/ /
# Set COLOPHON_HOST_URL to the URL that clients use, if it is not this one.
ENV COLOPHON_DATA=/data \
    COLOPHON_LISTEN=0.0.0.0:3080 \
    COLOPHON_HOST_URL=http://127.0.0.1:3080
VOLUME /data
EXPOSE 3080
ENTRYPOINT ["colophon"]
CMD ["serve"]
