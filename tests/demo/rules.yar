rule private_key {
    strings:
        $header = /-----BEGIN [A-Z ]*PRIVATE KEY-----/
    condition:
        $header at 0 and filesize < 20KB
}
