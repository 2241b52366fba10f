\name{work}
\alias{work}
\title{Serve a study with a simulator}
\description{
Asks, simulates and tells until the study finishes, or is paused by failures or an error. It waits
through a pause by hand and through a restart of the server. A helper process renews the leases. On
an interrupt it tells what it has and gives back the rest, and then the interrupt takes its course.
}
\usage{
work(study, simulate)
}
\arguments{
\item{study}{From \code{\link{create_study}}.}
\item{simulate}{A function of a point and an integer seed. The point is a named list of the active
  variables' values. It returns the only response as a number, or all of them as a named vector or
  list. A variable with a size, a permutation and a subset are vectors, and so is a response whose
  targets are a list: \code{list(delay = 12.5, flow = c(410, 388))}. An error, \code{NA}, \code{NaN} and infinity are told as failures.}
}
\value{
The study's \code{\link{result}}.
}
