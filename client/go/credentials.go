package meshpoll

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"regexp"
	"strings"
)

const (
	longestToken = 4096 // gRPC refuses much longer headers
	longestFile  = 4 << 20
)

var oneWord = regexp.MustCompile(`^[!-~]+$`)

// findToken returns "" if there is no token. No error quotes one.
func findToken(token, file string) (string, error) {
	source := "the token"
	if token == "" && file == "" {
		source = "MESHPOLL_TOKEN"
		token, file = os.Getenv(source), os.Getenv("MESHPOLL_TOKEN_FILE")
	}
	if token == "" {
		if file == "" {
			return "", nil
		}
		source = "the token file"
		content, err := readFile(file, source)
		if err != nil {
			return "", err
		}
		token = content
	}
	token = strings.TrimSpace(token)
	if len(token) > longestToken || !oneWord.MatchString(token) {
		return "", fmt.Errorf("%s must be one word of 1 to %d ASCII letters, digits and signs, "+
			"as from `openssl rand -hex 32`", source, longestToken)
	}
	return token, nil
}

// findAuthorities returns nil if no certificates are named.
func findAuthorities(file string) (*x509.CertPool, error) {
	if file = cmp.Or(file, os.Getenv("MESHPOLL_CA_FILE")); file == "" {
		return nil, nil
	}
	content, err := readFile(file, "the CA file")
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM([]byte(content)) {
		return nil, fmt.Errorf("the CA file %s holds no certificate. Give one in PEM form, "+
			"which begins with -----BEGIN CERTIFICATE-----", file)
	}
	return pool, nil
}

func readFile(path, role string) (string, error) {
	var content []byte
	file, err := os.Open(path)
	if err == nil {
		defer file.Close()
		content, err = io.ReadAll(io.LimitReader(file, longestFile))
	}
	// The path is not shown, in case a token was given for it.
	if named, ok := errors.AsType[*fs.PathError](err); ok {
		err = named.Err
	}
	if err != nil {
		return "", fmt.Errorf("%s cannot be read: %w. Correct its path", role, err)
	}
	return strings.TrimPrefix(string(content), "\ufeff"), nil
}
