FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN make build && install -d -m 700 /empty

FROM scratch
COPY --from=build /src/bin/tidald /tidald
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build --chown=65532:65532 /empty /data
COPY --from=build --chown=65532:65532 /empty /tmp
USER 65532:65532
ENV TIDAL_DATA=/data
VOLUME /data
EXPOSE 7171
ENTRYPOINT ["/tidald"]
# The daemon listens beyond loopback only once a token exists: run "token create --scope admin" first.
CMD ["serve", "--listen", "0.0.0.0:7171"]
