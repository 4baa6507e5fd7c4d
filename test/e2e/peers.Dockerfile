# The context is the folder that `test/peers/build go` prints.
FROM scratch
COPY traffic sigkill /
USER 65532:65532
