package meshpoll

import (
	"cmp"
	"fmt"
	"net"
	"regexp"
	"strconv"
	"strings"
)

const defaultPort = "50051"

var addressForm = regexp.MustCompile(
	`^(?:(grpc|https?)://)?(\[[[:xdigit:]:.]+\]|[\w.-]*[A-Za-z_.-][\w.-]*)(?::(\d+))?/?$`)

type address struct {
	scheme, host, port string
}

func parseAddresses(text string) ([]address, error) {
	var addresses []address
	for part := range strings.SplitSeq(text, ",") {
		a, err := parseAddress(part)
		if err != nil {
			return nil, err
		}
		addresses = append(addresses, a)
	}
	return addresses, nil
}

func parseAddress(text string) (address, error) {
	if parts := addressForm.FindStringSubmatch(strings.TrimSpace(text)); parts != nil {
		a := address{parts[1], strings.Trim(parts[2], "[]"), cmp.Or(parts[3], defaultPort)}
		if port, err := strconv.ParseUint(a.port, 10, 16); err == nil && port > 0 {
			return a, nil
		}
	}
	return address{}, fmt.Errorf("the server's address is %q. Write it like localhost:50051", text)
}

func (a address) String() string {
	return net.JoinHostPort(a.host, a.port)
}

func (a address) isLocal() bool {
	ip := net.ParseIP(a.host)
	return strings.EqualFold(a.host, "localhost") || ip.IsLoopback() || ip.IsUnspecified()
}
