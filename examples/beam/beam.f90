! A finite-element model of a cantilever of rectangular section, loaded at its tip.
! It reads beam.inp by fixed columns, and writes beam.out, as codes of its kind do.
program beam
  implicit none
  integer, parameter :: dp = kind(1.0d0), segments = 3, each = 4, elements = each * segments
  integer, parameter :: freedoms = 2 * (elements + 1)
  real(dp) :: length, width, load, heights(segments), modulus, density, span
  real(dp) :: stiffness(freedoms, freedoms), forces(freedoms), height(elements)
  character(len=10) :: material
  integer :: unit, element, first

  open (newunit=unit, file='beam.inp', status='old', action='read')
  read (unit, '(//3F10.0)') length, width, load
  read (unit, '(/3F10.0,A10)') heights, material
  close (unit)

  select case (adjustl(material))
  case ('steel')
    modulus = 210.0d9
    density = 7850
  case ('aluminium')
    modulus = 70.0d9
    density = 2700
  case default
    error stop 'unknown material'
  end select

  span = length / elements
  stiffness = 0
  height = reshape(spread(heights, 1, each), [elements])
  do element = 1, elements
    first = 2 * element - 1
    stiffness(first:first + 3, first:first + 3) = stiffness(first:first + 3, first:first + 3) &
      + bending(modulus * width * height(element)**3 / 12, span)
  end do
  forces = 0
  forces(freedoms - 1) = load
  call solve(stiffness(3:, 3:), forces(3:))  ! the root neither moves nor turns

  open (newunit=unit, file='beam.out', status='replace', action='write')
  write (unit, '(A,D16.8)') ' MASS (KG)      =', density * width * span * sum(height)
  do element = 1, elements
    write (unit, '(A,I3,A,D16.8)') ' NODE', element, '  DEFLECTION (MM) =', &
      1000 * forces(2 * element + 1)
  end do
  close (unit)

contains

  ! The stiffness of an Euler-Bernoulli element, for the deflection and slope at each end.
  pure function bending(rigidity, s) result(matrix)
    real(dp), intent(in) :: rigidity, s
    real(dp) :: matrix(4, 4)

    matrix = rigidity / s**3 * reshape([12.0d0, 6 * s, -12.0d0, 6 * s, &
                                        6 * s, 4 * s**2, -6 * s, 2 * s**2, &
                                        -12.0d0, -6 * s, 12.0d0, -6 * s, &
                                        6 * s, 2 * s**2, -6 * s, 4 * s**2], [4, 4])
  end function bending

  ! Gaussian elimination, in place. A stiffness matrix needs no pivoting.
  pure subroutine solve(matrix, right)
    real(dp), intent(inout) :: matrix(:, :), right(:)
    integer :: pivot, row

    do pivot = 1, size(right)
      do row = pivot + 1, size(right)
        right(row) = right(row) - matrix(row, pivot) / matrix(pivot, pivot) * right(pivot)
        matrix(row, :) = matrix(row, :) - matrix(row, pivot) / matrix(pivot, pivot) * matrix(pivot, :)
      end do
    end do
    do row = size(right), 1, -1
      right(row) = (right(row) - dot_product(matrix(row, row + 1:), right(row + 1:))) / matrix(row, row)
    end do
  end subroutine solve

end program beam
