\name{connect}
\alias{connect}
\title{Connect to a server}
\description{
Makes a client of the HTTP port of a meshpoll server, which is first reached by the first call.
}
\usage{
connect(address, token = NULL, token_file = NULL, ca_file = NULL, patience = 30)
}
\arguments{
\item{address}{\code{"https://HOST:PORT"} for TLS, \code{"http://HOST:PORT"} for none, or
  \code{"HOST:PORT"} for TLS only if there is a CA file. For a server with standbys, give all
  their addresses, in a vector or separated by commas.}
\item{token, token_file}{The server's token, or a file that holds it. Without either, it comes from
  \env{MESHPOLL_TOKEN} or else \env{MESHPOLL_TOKEN_FILE}.}
\item{ca_file}{The certificates to trust, in PEM form. If \code{NULL}, \env{MESHPOLL_CA_FILE}.}
\item{patience}{For how many seconds a call tries again while the server is down.}
}
\value{
A client, for \code{\link{create_study}}. Printing it shows no token, but saving it saves the token.
}
\section{Errors}{
A failed call signals an error of the class \code{meshpoll_error}, and of one for its code, such as
\code{meshpoll_not_found} or \code{meshpoll_unavailable}.
}
