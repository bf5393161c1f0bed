# The image's defaults. Flags and variables override them, and so does a file mounted over this one.
listen: tcp://0.0.0.0:8282
http: 0.0.0.0:9847

# Any other option of "rtrelay serve" can stand here too, or be a variable such as RTRELAY_MAX_PREFIX_LENGTH=24,48.
#max-stranded: 1000
#max-lag: 3h
#hold-for: off
#max-prefix-length: 24,48
#ssh-kex: ecdh-sha2-nistp384
# Mount the directory of these two, so that a renewed certificate is seen.
#http-cert: /etc/rtrelay/https/tls.crt
#http-key: /etc/rtrelay/https/tls.key
